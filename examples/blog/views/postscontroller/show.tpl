{{with .Post}}
<article>
  <time>{{dateformat .written "2 January 2006, 15:04"}}</time>
  <h1>{{.title}}</h1>
  <p>{{.body}}</p>
</article>
{{end}}
<a href="/">← All posts</a>
