{{ id.title }} {{ id.name_first }} {{ id.name_surname_prefix }} {{ id.name_surname }} {{ id.aliases|join:" " }}
