{% extends "base.tpl" %}

{% block content %}
<article>
  {% block heading %}
  <p class="kind">{{ id.chapeau|default:id.category_id.title }}</p>
  <h1>{{ id.title|default:id.name|default:_"Untitled" }}</h1>
  {% if id.subtitle %}<p class="subtitle">{{ id.subtitle }}</p>{% endif %}
  {% if id.summary %}<p class="summary">{{ id.summary }}</p>{% endif %}
  {% endblock %}

  {% block picture %}
  {% if id.medium or id.embed_html %}{% catinclude "_body_media.tpl" id mediaclass="image" align="block" %}
  {% elif id.depiction %}{% catinclude "_body_media.tpl" id.depiction.id mediaclass="image" align="block" %}{% endif %}
  {% endblock %}

  {% block body %}{{ id.body|show_media }}{{ id.body_extra|show_media }}{% endblock %}

  {% block facts %}
  <dl>
    {% if id.date_start %}
    <dt>{_ Date _}</dt>
    <dd>{{ id.date_start|date:"j F Y":id }}{% if id.date_end %} – {{ id.date_end|date:"j F Y":id }}{% endif %}</dd>
    {% endif %}
    {% if id.website %}<dt>{_ Website _}</dt><dd><a href="{{ id.website }}">{{ id.website }}</a></dd>{% endif %}
    {% for predicate in id.op -- ["depiction", "refers", "haspart", "hasusergroup"] %}
    <dt>{{ predicate.title|default:predicate }}</dt>
    <dd>{% for other in id.o[predicate] %}<a href="{{ other.page_url }}">{{ other.title|default:other.name }}</a>{% if not forloop.last %}, {% endif %}{% endfor %}</dd>
    {% endfor %}
  </dl>
  {% endblock %}

  {% block below %}
  {% if id.o.haspart %}
    {% with m.search.paged[{query hassubject=[id, "haspart"] sort="seq"}] as result %}{% include "_results.tpl" %}{% endwith %}
  {% elif id.query %}
    {% with m.search.paged[{query query_id=id}] as result %}{% include "_results.tpl" %}{% endwith %}
  {% elif id.is_a.category %}
    {% with m.search.paged[{query cat=id sort="-publication_start"}] as result %}{% include "_results.tpl" %}{% endwith %}
  {% elif m.search.paged[{query hasobject=id sort="-publication_start"}] as result %}
    <h2>{_ Related _}</h2>{% include "_results.tpl" %}
  {% endif %}
  {% endblock %}
</article>
{% endblock %}
