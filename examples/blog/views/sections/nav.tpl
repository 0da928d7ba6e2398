{{if .LoggedIn}}
  <form method="post" action="/logout">{{.xsrfdata}}<button class="quiet">Log out</button></form>
{{end}}
<a class="button" href="/write">Write a post</a>
