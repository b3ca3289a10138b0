{% if id.is_editable %}<a class="btn btn-default" href="/admin/resources/{{ id }}">{_ Edit _}</a>{% endif %}
