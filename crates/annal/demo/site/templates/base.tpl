{# The built-in layout, with a style sheet and a menu of our own. #}
{% overrules %}

{% block styles %}{% inherit %}
{% lib "css/museum.css" %}{% endblock %}

{% block navigation %}
  <a href="{% url search %}">{_ Collection _}</a>
  <a href="{{ m.rsc.artist.page_url }}">{_ Artists _}</a>
  <a href="{{ m.rsc.events.page_url }}">{_ Events _}</a>
{% endblock %}

{% block footer %}{% inherit %}
  <a href="/api/v1/docs">API</a>
  {% if id %}<a href="/api/v1/resources/{{ id }}">{_ This page as JSON _}</a>{% endif %}
{% endblock %}
