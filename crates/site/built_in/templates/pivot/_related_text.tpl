{% for predicate in id.op %}{% if predicate != "author" and not predicate.is_object_noindex %}
  {% for object in id.o[predicate] %}{% catinclude "pivot/_title.tpl" object %} {% endfor %}
{% endif %}{% endfor %}
