package inspect

import (
	"encoding/json"
	"fmt"
	"net/http"
)

// ServeHTTP serves one self-contained page: deadlocks, the tree of pending work, the
// counts of the pools that have some of it, and timelines of the latest and the slowest
// finished scopes. The query's format selects another view of the pending work:
//
//	?format=text   [Snapshot.String]
//	?format=json   the [Snapshot], as encoding/json writes it
//	?format=dot    its graph, for Graphviz
//
// The page shows names, source paths and the text of errors. Like net/http/pprof it has
// no login, so serve it only where operators alone can reach it. Unlike that package,
// this one registers no route.
func (i *Inspector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body []byte
	var err error
	contentType := "text/plain; charset=utf-8"
	switch format := r.URL.Query().Get("format"); format {
	case "", "html":
		contentType = "text/html; charset=utf-8"
		body, err = i.registry.page().html()
	case "text":
		body = []byte(i.Snapshot().String())
	case "json":
		contentType = "application/json"
		body, err = json.Marshal(i.Snapshot())
	case "dot":
		contentType = "text/vnd.graphviz; charset=utf-8"
		body = i.Snapshot().dot()
	default:
		http.Error(w, fmt.Sprintf("inspect: format is %q; want html, text, json or dot", format), http.StatusBadRequest)
		return
	}
	if err != nil {
		http.Error(w, "inspect: "+err.Error(), http.StatusInternalServerError)
		return
	}
	h := w.Header()
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
	_, _ = w.Write(body) // it fails only if the client has gone
}
