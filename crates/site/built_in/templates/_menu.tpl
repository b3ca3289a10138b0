{% for entry in m.rsc.main_menu.o.hasmenupart %}{% if entry.o.hasmenupart %}
<details><summary>{{ entry.title }}</summary>
  {% if entry.website %}<a href="{{ entry.page_url }}">{{ entry.title }}</a>{% endif %}
  {% for part in entry.o.hasmenupart %}<a href="{{ part.page_url }}">{{ part.short_title|default:part.title }}</a>
  {% for below in part.o.hasmenupart %}<a class="below" href="{{ below.page_url }}">{{ below.short_title|default:below.title }}</a>{% endfor %}{% endfor %}
</details>{% else %}
<a href="{{ entry.page_url }}"{% if entry == id %} aria-current="page"{% endif %}>{{ entry.short_title|default:entry.title }}</a>{% endif %}{% endfor %}
