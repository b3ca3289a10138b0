{# Each block is a facet of every painting and print. Change one, and the counts follow while the site runs. #}
{% block century_int %}{% with id.date_start|date:"Y" as year %}{{ year - year % 100 }}{% endwith %}{% endblock %}
{% block label_century_int %}{{ value }}–{{ value + 99 }}{% endblock %}
{% block city %}{{ id.o.kept_at.address_city }}{% endblock %}
{% block theme_ids %}{{ id.o.subject|join:"||" }}{% endblock %}
