{# What is built in, written as a template. A block here is rendered only when a site's own inherits it or
   replaces what it includes. #}
{% block a %}{% catinclude "pivot/_title_text.tpl" id %}{% endblock %}
{% block b %}{% catinclude "pivot/_main_text.tpl" id %}{% endblock %}
{% block c %}{% catinclude "pivot/_block_text.tpl" id %}{% endblock %}
{% block d %}{% catinclude "pivot/_related_text.tpl" id %}{% endblock %}
{% block related_ids %}{% catinclude "pivot/_related_ids.tpl" id %}{% endblock %}
{% block title %}{{ id.title }}{% endblock %}
{% block address_street %}{{ id.address_street_1|default:id.mail_street_1 }}{% endblock %}
{% block address_city %}{{ id.address_city|default:id.mail_city }}{% endblock %}
{% block address_postcode %}{{ id.address_postcode|default:id.mail_postcode }}{% endblock %}
{% block address_state %}{{ id.address_state|default:id.mail_state }}{% endblock %}
{% block address_country %}{{ id.address_country|default:id.mail_country }}{% endblock %}
{% block name_first %}{{ id.name_first }}{% endblock %}
{% block name_surname %}{{ id.name_surname }}{% endblock %}
{% block gender %}{{ id.gender }}{% endblock %}
{% block date_start %}{{ id.date_start }}{% endblock %}
{% block date_end %}{{ id.date_end }}{% endblock %}
{% block date_start_month_day %}{{ id.date_start|date:"nd" }}{% endblock %}
{% block date_end_month_day %}{{ id.date_end|date:"nd" }}{% endblock %}
{% block location_lat %}{{ id.location_lat }}{% endblock %}
{% block location_lng %}{{ id.location_lng }}{% endblock %}
{% block date_repivot %}{% endblock %}
