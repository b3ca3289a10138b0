{% if menu %}<ul{% if id_prefix %} id="{{ id_prefix }}navigation"{% endif %} class="{{ class|default:"nav navbar-nav" }}">
{% for item, path, step in menu %}{% if step == "up" %}</ul></li>
{% else %}<li{% if item|member:parents %} class="active"{% endif %}><a href="{{ item.page_url }}"{% if item == parents|last %} aria-current="page"{% endif %}>{{ item.short_title|default:item.title }}</a>{% if step == "down" %}<ul>{% else %}</li>{% endif %}
{% endif %}{% endfor %}</ul>{% endif %}
