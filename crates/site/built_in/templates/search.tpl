{% extends "base.tpl" %}

{% block title %}{_ Search _}{{ title_end }}{% endblock %}
{% block seo %}<meta name="robots" content="noindex">{% endblock %}

{% block content %}
<h1>{_ Search _}</h1>
{% with m.search.paged[{query qargs cat_exclude="meta"}] as result %}
  <p class="kind">{% trans "Found: {count}" count=result.total|default:0 %}</p>
  {% include "_spelling.tpl" %}
  {% include "_results.tpl" %}
{% endwith %}
{% endblock %}
