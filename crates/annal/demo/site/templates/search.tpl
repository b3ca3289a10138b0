{% overrules %}

{% block content %}
<h1>{_ Collection _}</h1>
{% with m.search.paged[{facets qargs cat="artifact" zsort="pivot.date_start"}] as result %}
  <dl class="facets">
    {% for name, heading in [["century", _"Century"], ["city", _"City"], ["theme", _"Theme"]] %}
    <dt>{{ heading }}</dt>
    <dd>
      {% for choice in result.facets[name].counts %}
      {% with "qfacet." ++ name as key %}
      {% if q[key] == choice.value %}
        <a aria-current="true" href="{% url search qargs extra_args=[[key, undefined]] %}">{{ choice.label }} ×</a>
      {% else %}
        <a href="{% url search qargs extra_args=[[key, choice.value]] %}">{{ choice.label }} <small>{{ choice.count }}</small></a>
      {% endif %}
      {% endwith %}
      {% endfor %}
    </dd>
    {% endfor %}
  </dl>
  {% include "_spelling.tpl" %}
  {% if result %}{% include "_results.tpl" %}{% else %}<p>{_ Nothing was found. _}</p>{% endif %}
{% endwith %}
{% endblock %}
