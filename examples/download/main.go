// Download fetches several files at once from a loopback server that it starts, and
// shows the progress of each. Ctrl-C cancels them all. The bytes are hashed, not kept.
package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/signal"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	info, err := os.Stdout.Stat()
	terminal := err == nil && info.Mode()&os.ModeCharDevice != 0
	err = run(ctx, newBoard(os.Stdout, terminal), 25*time.Millisecond)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "download:", err)
		os.Exit(1)
	}
}

// run downloads every file from a server that takes pace over each chunk.
func run(ctx context.Context, b *board, pace time.Duration) error {
	server := serve(pace)
	defer server.Close()

	_, err := async.Scope(ctx, func(ctx context.Context) ([]string, error) {
		var downloads []*future.Future[string]
		for i, file := range files {
			f := future.Go(ctx, download(server.Client(), server.URL+"/"+file.name))
			future.OnProgress(ctx, f, func(update any) { b.advance(i, update.(progress)) })
			downloads = append(downloads, future.Finally(ctx, f, func(_ context.Context, sum string, err error) {
				b.finish(i, sum, err)
			}))
		}
		return combinator.AllOf(ctx, downloads...).Await(ctx)
	})
	return err
}

// progress is the update that a download sends. total is negative if the server gave
// no length, or if the transport unpacks the body.
type progress struct{ done, total int64 }

// download returns a task that gives the SHA-256 of the file at url.
func download(client *http.Client, url string) future.Task[string] {
	return func(ctx context.Context) (string, error) {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return "", err
		}
		resp, err := client.Do(req)
		if err != nil {
			return "", err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return "", fmt.Errorf("%s: %s", url, resp.Status)
		}
		// Only the body knows where it ends. It fails if it is cut short.
		hash := sha256.New()
		m := &meter{ctx, progress{total: resp.ContentLength}}
		if _, err := io.Copy(io.MultiWriter(hash, m), resp.Body); err != nil {
			return "", fmt.Errorf("%s: after %d bytes: %w", url, m.done, err)
		}
		return fmt.Sprintf("%x", hash.Sum(nil)), nil
	}
}

// A meter sends the count of the bytes written to it as a task's progress.
type meter struct {
	ctx context.Context
	progress
}

func (m *meter) Write(p []byte) (int, error) {
	m.done += int64(len(p))
	future.Notify(m.ctx, m.progress)
	return len(p), nil
}
