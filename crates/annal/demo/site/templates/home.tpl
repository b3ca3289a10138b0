{% extends "base.tpl" %}

{% block content %}
<h1>{_ Paintings about water _}</h1>
<p class="summary">{_ A small museum, to show what a site is made of. Its templates are in the data folder: edit one, and reload. _}</p>

{% for exhibition in m.search[{query cat="exhibition" sort="pivot.title"}] %}
<section>
  <h2><a href="{{ exhibition.page_url }}">{{ exhibition.title }}</a></h2>
  <p>{{ exhibition.summary }}</p>
  <ol class="wall">
    {% for id in exhibition.o.haspart %}
    <li><a href="{{ id.page_url }}">{% image id width=480 height=320 crop %}{{ id.title }}</a> <span>{% include "_credit.tpl" %}</span></li>
    {% endfor %}
  </ol>
</section>
{% endfor %}

{% if m.search[{query cat=["text", "event"] sort="-publication_start" pagelen=5}] as news %}
<h2>{_ To read and to do _}</h2>
<ul class="results">{% for id in news %}{% catinclude "_list_item.tpl" id %}{% endfor %}</ul>
{% endif %}
{% endblock %}
