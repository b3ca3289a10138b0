{% lib "annal/ready.js" %}
