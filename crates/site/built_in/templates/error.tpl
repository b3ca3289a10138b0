{% extends "base.tpl" %}

{% block title %}{{ error_code }}{{ title_end }}{% endblock %}
{% block seo %}<meta name="robots" content="noindex">{% endblock %}

{% block content %}
<p class="kind">{{ error_code }}</p>
<h1>{% if error_code == 404 %}{_ There is no such page _}{% elif error_code == 403 %}{_ This page is not open to you _}{% elif error_code == 410 %}{_ This page was removed _}{% else %}{_ This page cannot be shown now _}{% endif %}</h1>
{% if error_cause %}<pre>{{ error_cause }}</pre>{% endif %}
{% endblock %}
