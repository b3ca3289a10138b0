{% for event in m.search[{query query_id=id pagelen=100}] %}
<li>
  <a href="{{ event.page_url }}">{{ event.title }}</a> <span class="credit">{{ event.date_start|date:"l j F":event }}</span>
  <p>{{ event.summary }}</p>
  <div id="{{ #going.event }}" class="going">{% include "_going.tpl" event=event %}</div>
  {% wire type={mqtt topic=["model", "edge", "event", event, "s", "+"]}
          action={update target=#going.event template="_going.tpl" event=event} %}
  {% if event.is_editable %}
  <p>
    {% button text=_"Edit" action={dialog_open title=_"Edit the event" template="_event_form.tpl" event=event} %}
    {% button text=_"Delete" action={confirm text=_"Delete this event?" ok=_"Delete" is_danger delegate="mod_crud" postback={delete id=event}} %}
  </p>
  {% endif %}
</li>
{% empty %}
<li>{_ Nothing is planned. _}</li>
{% endfor %}
