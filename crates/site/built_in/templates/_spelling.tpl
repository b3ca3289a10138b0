{% if result.corrected %}
<p role="status">{_ Showing results for _} <a href="{% url search qargs qs=result.corrected %}">{{ result.corrected }}</a>.</p>
{% elif result.suggestion %}
<p>{_ Did you mean _} <a href="{% url search qargs qs=result.suggestion %}">{{ result.suggestion }}</a>?</p>
{% endif %}
