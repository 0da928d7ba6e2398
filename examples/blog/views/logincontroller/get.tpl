<form class="card" method="post">
  <h1>Log in to write</h1>
  <p>The demo password is <code>{{.Blog.password}}</code>.</p>
  {{with .Error}}<p class="error" role="alert">{{.}}</p>{{end}}
  {{.xsrfdata}}
  <label>Password <input name="password" type="password" required autofocus></label>
  <button>Log in</button>
</form>
