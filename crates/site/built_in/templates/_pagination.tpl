<nav aria-label="{_ Pages _}"><ul class="{{ class|default:"pagination" }}">
  {% if prev_url %}<li><a rel="prev" href="{{ prev_url }}{{ hash }}">{_ Previous _}</a></li>{% endif %}
  {% for number, url in pages %}
  {% if not number %}<li class="disabled"><span>…</span></li>
  {% elif number == page %}<li class="active"><a aria-current="page" href="{{ url }}{{ hash }}">{{ number }}</a></li>
  {% else %}<li><a href="{{ url }}{{ hash }}">{{ number }}</a></li>{% endif %}
  {% endfor %}
  {% if next_url %}<li><a rel="next" href="{{ next_url }}{{ hash }}">{_ Next _}</a></li>{% endif %}
</ul></nav>
