{% with id.depiction, id.depiction.mime|split:"/"|first as medium, kind %}{% if id.embed_html and not id.medium %}<figure class="embed {{ align }}">{{ id.embed_html }}{% if caption %}<figcaption>{{ caption }}</figcaption>{% endif %}</figure>
{% elif medium %}<figure class="image-wrapper {{ align }}{% if size %} {{ size }}{% endif %}">
{% if kind == "video" %}<video controls preload="metadata" src="{{ medium.id.medium_url }}"></video>
{% elif kind == "audio" %}<audio controls preload="metadata" src="{{ medium.id.medium_url }}"></audio>
{% elif kind != "image" %}<a href="{{ medium.id.medium_url }}">{% image id width=96 height=96 %} {{ id.title|default:medium.original_filename }}</a>
{% else %}{% if link or link_url %}<a href="{{ link_url|default:id.page_url }}"{% if link_new %} target="_blank" rel="noopener"{% endif %}>{% endif %}{% image id mediaclass=mediaclass width=width height=height crop=crop alt=id.title %}{% if link or link_url %}</a>{% endif %}
{% endif %}{% if caption %}<figcaption>{{ caption }}</figcaption>
{% endif %}</figure>{% endif %}{% endwith %}