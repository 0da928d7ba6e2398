<form class="card" method="post">
  <h1>Write a post</h1>
  {{.xsrfdata}}
  <label>Title <input name="title" required autofocus></label>
  <label>Text <textarea name="body" rows="7"></textarea></label>
  <button>Publish</button>
</form>
