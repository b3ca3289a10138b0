<li>
  {% image id width=96 height=96 crop loading="lazy" %}
  <a href="{{ id.page_url }}">{{ id.title|default:id.name|default:_"Untitled" }}</a>
  {% if id|summary:160 as summary %}<p>{{ summary }}</p>{% endif %}
</li>
