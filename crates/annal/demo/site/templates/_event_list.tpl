{% for event in m.search[{query query_id=id pagelen=100}] %}
<li>
  <a href="{{ event.page_url }}">{{ event.title }}</a> <span class="credit">{{ event.date_start|date:"l j F":event }}</span>
  <p>{{ event.summary }}</p>
  <div id="{{ #going.event }}" class="going">{% include "_going.tpl" event=event %}</div>
  {% wire type={mqtt topic=["model", "edge", "event", event, "s", "+"]}
          action={update target=#going.event template="_going.tpl" event=event} %}
  {% wire type={mqtt topic=["model", "rsc", "event", event, "delete"]}
          action={update target="events" template="_event_list.tpl" id=id} %}
</li>
{% empty %}
<li>{_ Nothing is planned. _}</li>
{% endfor %}
