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

// progress is the update that a download sends.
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
		hash := sha256.New()
		for p := (progress{total: resp.ContentLength}); p.done < p.total; {
			n, err := io.CopyN(hash, resp.Body, min(chunk, p.total-p.done))
			if err != nil {
				return "", err
			}
			p.done += n
			future.Notify(ctx, p)
		}
		return fmt.Sprintf("%x", hash.Sum(nil)), nil
	}
}
