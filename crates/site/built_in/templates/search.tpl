{% extends "base.tpl" %}

{% block title %}{_ Search _} · {{ m.site.title }}{% endblock %}
{% block seo %}<meta name="robots" content="noindex">{% endblock %}

{% block content %}
<h1>{_ Search _}</h1>
{% with m.search.paged[{query qargs cat_exclude="meta"}] as result %}
  <p class="kind">{% trans "Found: {count}" count=result.total|default:0 %}</p>
  {% if result.suggestion %}<p>{_ Did you mean _} <a href="{% url search qargs qs=result.suggestion %}">{{ result.suggestion }}</a>?</p>{% endif %}
  {% include "_results.tpl" %}
{% endwith %}
{% endblock %}
