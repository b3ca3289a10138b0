{% extends "base.tpl" %}

{% block content %}
<h1>{{ m.site.title }}</h1>
{% if m.search.paged[{query cat_exclude=["meta", "media", "menu", "person", "keyword"] sort="-is_featured,-publication_start"}] as result %}
  {% include "_results.tpl" %}
{% else %}
  <p>{_ Nothing is published here yet. _} <a href="/api/v1/docs">{_ The API is ready. _}</a></p>
{% endif %}
{% endblock %}
