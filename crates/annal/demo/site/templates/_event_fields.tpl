<label>{_ Title _} <input name="title" value="{{ event.title }}" pattern=".*\S.*" required></label>
<label>{_ Date _} <input name="date_start" type="date" min="{{ now|date:"Y-m-d" }}" value="{{ event.date_start|default:(now|add_week)|date:"Y-m-d" }}" required></label>
<label>{_ Summary _} <textarea name="summary" rows="1">{{ event.summary }}</textarea></label>
