{# For paintings and prints alike, as both categories are below `artifact`. #}
{% extends "page.tpl" %}

{% block picture %}
{% if id.depiction.id as picture %}{% include "_body_media.tpl" id=picture mediaclass="image" caption=picture.title %}{% endif %}
{% endblock %}

{% block facts %}
<dl>
  <dt>{_ Artist _}</dt>
  <dd>{% for artist in id.o.author %}<a href="{{ artist.page_url }}">{{ artist.title }}</a> {% endfor %}</dd>
  <dt>{_ Year _}</dt>
  <dd>{% if id.made %}{{ id.made }}{% else %}{{ id.date_start|date:"Y":true }}{% endif %}</dd>
  {% if id.o.kept_at[1] as place %}
  <dt>{{ m.rsc.kept_at.title }}</dt>
  <dd><a href="{{ place.page_url }}">{{ place.title }}</a>, {{ place.address_city }}</dd>
  {% endif %}
  {% for exhibition in id.s.haspart %}
  <dt>{{ exhibition.category_id.title }}</dt>
  <dd><a href="{{ exhibition.page_url }}">{{ exhibition.title }}</a></dd>
  {% endfor %}
</dl>
{% endblock %}

{% block below %}
<h2>{_ Much like this _}</h2>
<ul class="results">
  {% for id in m.search[{query cat="artifact" match_objects=id pagelen=3}] %}{% catinclude "_list_item.tpl" id %}{% endfor %}
</ul>
{% endblock %}
