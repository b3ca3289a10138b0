{# A live page. Open it in two windows: what you do in one shows in the other. #}
{% extends "base.tpl" %}

{% block content %}
<h1>{{ id.title }}</h1>

{# The list follows every change. The page is itself a live query, so it hears of a new event at once. #}
<ul id="events" class="results">{% include "_event_list.tpl" %}</ul>
{% live template="_event_list.tpl" target="events" id=id topic=["model", "search", "event", id, "match"] %}

{% if m.acl.user %}
  <h2>{_ Add an event _}</h2>
  <form id="add-event" class="fields">
    {% include "_event_fields.tpl" %}
    <button>{_ Add _}</button>
  </form>
  {% wire id="add-event" type="submit" delegate="mod_crud"
          postback={create cat="event" name="title" name="date_start" name="summary"
                           props=%{content_group: "user_content", is_published: true, date_is_all_day: true}
                           on_success={reset} on_success={growl text=_"The event is added."}} %}

  <p class="credit">
    {% trans "You are {name}. Answering an event makes your name public." name=m.acl.user.title %}
    <button id="sign-out">{_ Sign out _}</button>
  </p>
  {% wire id="sign-out" action={logoff} %}
{% else %}
  <h2>{_ Sign in to take part _}</h2>
  <form id="sign-in" class="fields" method="post">
    <label>{_ Username _} <input name="username" autocomplete="username" required></label>
    <label>{_ Password _} <input name="password" type="password" autocomplete="current-password" required></label>
    <button>{_ Sign in _}</button>
  </form>
  <p class="credit">{_ The demo printed a link to sign in with when it first started. _}</p>
  {% wire id="sign-in" type="submit" action={logon} %}
{% endif %}
{% endblock %}
