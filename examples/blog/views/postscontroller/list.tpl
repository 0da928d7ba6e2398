{{range .Posts}}
<article>
  <time>{{dateformat .written "2 January 2006, 15:04"}}</time>
  <h2><a href="{{urlfor "PostsController.show" ":id" .id}}">{{.title}}</a></h2>
  <p>{{.body}}</p>
</article>
{{end}}
