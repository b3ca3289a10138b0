{% extends "page.tpl" %}

{% block facts %}<p>{{ id.born }}–{{ id.died }}</p>{% endblock %}

{% block below %}
<h2>{_ Works _}</h2>
{% with m.search.paged[{query hasobject=[id, "author"] sort="pivot.date_start"}] as result %}{% include "_results.tpl" %}{% endwith %}
{% endblock %}
