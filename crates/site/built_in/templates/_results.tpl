<ul class="results">{% for id in result %}{% catinclude "_list_item.tpl" id %}{% endfor %}</ul>
{% include "_pager.tpl" %}
