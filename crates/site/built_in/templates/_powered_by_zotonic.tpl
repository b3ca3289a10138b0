{_ Made with Annal _}
