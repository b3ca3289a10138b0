{% if result.pages > 1 %}
<nav class="pager" aria-label="{_ Pages _}">
  {% if result.page > 1 %}<a rel="prev" href="{% url none qargs page=result.prev %}">{_ Previous _}</a>{% endif %}
  <span>{% trans "Page {page} of {pages}" page=result.page pages=result.pages %}</span>
  {% if result.next %}<a rel="next" href="{% url none qargs page=result.next %}">{_ Next _}</a>{% endif %}
</nav>
{% endif %}
