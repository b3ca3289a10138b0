{% for predicate in id.op %}{% for object in id.o[predicate] %}zpo{{ object }} {% endfor %}{% endfor %}
zpo{{ id.content_group_id }}
{% for category in id.is_a %}zpc{{ m.category[category].id }} {% endfor %}
