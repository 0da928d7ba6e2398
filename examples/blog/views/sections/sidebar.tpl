<section>
  <h2>Cache</h2>
  {{with .Cache.stats}}
  <dl>
    <div><dt>Hits</dt><dd id="hits">{{.hits}}</dd></div>
    <div><dt>Loads</dt><dd id="loads">{{.loads}}</dd></div>
  </dl>
  {{end}}
  <p>A load is a slow trip to the database. A hit saves one.</p>
</section>
<section>
  <h2>Task</h2>
  {{with .Task.status.previous}}
  <dl>
    <div><dt>Last run</dt><dd id="last-run">{{date . "H:i:s"}}</dd></div>
    <div><dt>Posts</dt><dd>{{$.Census.posts}}</dd></div>
  </dl>
  {{else}}
  <p>Not run yet.</p>
  {{end}}
  <p>Counts the posts, on the schedule <code>{{.Task.spec}}</code></p>
</section>
