<form id="{{ #form }}" class="fields">
  {% include "_event_fields.tpl" %}
  <button>{_ Save _}</button>
</form>
{% wire id=#form type="submit" delegate="mod_crud"
        postback={update id=event name="title" name="date_start" name="summary" on_success={dialog_close}} %}
