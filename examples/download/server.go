package main

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"
)

const chunk = 16 << 10

var files = []struct {
	name   string
	chunks int
}{{"notes.txt", 20}, {"photo.jpg", 45}, {"song.ogg", 70}, {"backup.tar", 100}}

// serve starts a loopback server that sends each file, all zeros, a chunk at a time.
func serve(pace time.Duration) *httptest.Server {
	mux := http.NewServeMux()
	for _, file := range files {
		mux.HandleFunc("GET /"+file.name, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(file.chunks*chunk))
			for range file.chunks {
				if _, err := w.Write(make([]byte, chunk)); err != nil || http.NewResponseController(w).Flush() != nil {
					return
				}
				select {
				case <-time.After(pace):
				case <-r.Context().Done():
					return
				}
			}
		})
	}
	return httptest.NewServer(mux)
}
