{% for category in id.is_a %}{{ category }} {{ category.title }} {% endfor %}
{% for author in id.o.author %}{% catinclude "pivot/_title.tpl" author %} {% endfor %}
{{ id.chapeau }} {{ id.summary }} {{ id.body }} {{ id.body_extra }} {{ id.date_remarks }}
{% for kind in ["address_", "mail_"] %}
  {% for part in ["street_1", "street_2", "city", "postcode", "state"] %}{{ id[kind ++ part] }} {% endfor %}
  {{ m.l10n.country_name[id[kind ++ "country"]] }}
{% endfor %}
{{ id.website }} {{ id.seo_desc }}
{% if not id.is_a.person %}{{ id.date_start|date:"x-m-d" }} {{ id.date_end|date:"x-m-d" }}{% endif %}
{{ id.medium.original_filename|split:"."|join:" "|split:"_"|join:" " }}
