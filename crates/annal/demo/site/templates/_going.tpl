{% with m.acl.user as user %}
{% for predicate, label in [["is_going", _"Going"], ["is_interested", _"Interested"]] %}
  <span class="{{ predicate }}">
  {% if not user %}
    {{ label }}
  {% elif m.edge.id[user][predicate][event] as edge %}
    {# A click can go straight to a model. #}
    <button aria-pressed="true" data-onclick-topic="bridge/origin/model/edge/delete/edge/{{ edge }}">{{ label }}</button>
  {% else %}
    {# Others count only the people whom they can see, so this publishes the person too. #}
    <form id="{{ #answer.predicate }}"><button aria-pressed="false">{{ label }}</button></form>
    {% wire id=#answer.predicate type="submit" delegate="mod_crud"
            postback={update id=user props=(predicate == "is_going")|if:%{is_published: true, "o.is_going": event}:%{is_published: true, "o.is_interested": event}} %}
  {% endif %}
  <output>{{ event.s[predicate]|length }}</output>
  </span>
{% endfor %}
{% endwith %}
