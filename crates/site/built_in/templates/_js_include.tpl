{% lib "annal/ready.js" "annal/live.js" %}
