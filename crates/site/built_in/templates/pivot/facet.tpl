{# The default facets, written as a template. A block here is rendered only when a site's own inherits it. #}
{% block category_id %}{{ id.category_id }}{% endblock %}
{% block org_pubdate_range_date %}{{ id.org_pubdate|default:id.publication_start }}{% endblock %}
{% block org_pubyear_int %}{{ id.org_pubdate|default:id.publication_start|date:"Y" }}{% endblock %}
{% block created_year_int %}{{ id.created|date:"Y" }}{% endblock %}
