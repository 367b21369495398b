package main

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// content does not end on a chunk's boundary.
var content = bytes.Repeat([]byte("0123456789"), 5000)

// Each of these returns the part of a response that follows its status line.
func sized(body []byte) string   { return fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body) }
func unsized(body []byte) string { return "\r\n" + string(body) }
func chunked(body []byte) string {
	if len(body) == 0 {
		return "Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n"
	}
	return fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(body), body)
}

const gzipHeader = "Content-Encoding: gzip\r\n"

func packed(t *testing.T, body []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write(body)
	check.Is(t, err)
	check.Is(t, w.Close())
	return b.Bytes()
}

// downloadOf returns a download from a server that sends response and hangs up.
func downloadOf(t *testing.T, response string) future.Task[string] {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nConnection: close\r\n", response)
	}))
	t.Cleanup(server.Close)
	return download(server.Client(), server.URL)
}

func TestHashAndProgressCoverTheWholeBody(t *testing.T) {
	for name, c := range map[string]struct {
		response string
		body     []byte
		total    int64
	}{
		"with a length":       {sized(content), content, int64(len(content))},
		"chunked":             {chunked(content), content, -1},
		"until the hang-up":   {unsized(content), content, -1},
		"gzip with a length":  {gzipHeader + sized(packed(t, content)), content, -1},
		"gzip, chunked":       {gzipHeader + chunked(packed(t, content)), content, -1},
		"empty with a length": {response: sized(nil)},
		"empty, chunked":      {response: chunked(nil)},
		"empty gzip":          {response: gzipHeader + sized(packed(t, nil))},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, flush := check.OnManual(t.Context())
			f := future.Go(ctx, downloadOf(t, c.response))
			var last progress
			future.OnProgress(ctx, f, func(update any) { last = update.(progress) })
			flush()
			check.Fulfils(t, f, fmt.Sprintf("%x", sha256.Sum256(c.body)))
			check.Equal(t, last, progress{int64(len(c.body)), c.total})
		})
	}
}

func TestTruncatedBodyFails(t *testing.T) {
	for name, response := range map[string]string{
		"with a length":          sized(content),
		"chunked":                chunked(content),
		"gzip with a length":     gzipHeader + sized(packed(t, content)),
		"gzip until the hang-up": gzipHeader + unsized(packed(t, content)),
	} {
		t.Run(name, func(t *testing.T) {
			sum, err := downloadOf(t, response[:len(response)-20])(t.Context())
			check.Is(t, err, io.ErrUnexpectedEOF)
			check.Equal(t, sum, "")
		})
	}
}

func TestCorruptGzipFails(t *testing.T) {
	body := packed(t, content)
	body[len(body)-8]++ // the checksum
	_, err := downloadOf(t, gzipHeader+sized(body))(t.Context())
	check.Is(t, err, gzip.ErrChecksum)
}
