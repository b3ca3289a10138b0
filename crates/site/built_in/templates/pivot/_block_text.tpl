{% for block in id.blocks %}{{ block.header }} {{ block.prompt }} {{ block.body }} {% endfor %}
