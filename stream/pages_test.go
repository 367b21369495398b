package stream_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/async/async/internal/testing/check"
	"github.com/async/async/stream"
)

// An api serves pages of 50 ids, and the item for each id, on loopback.
type api struct {
	*httptest.Server
	running atomic.Int64 // the pipeline's functions that have not returned
}

func newAPI(t *testing.T, pages int, broken string) *api {
	a := &api{Server: httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kind, number, _ := strings.Cut(r.URL.Path[1:], "/")
		n, _ := strconv.Atoi(number)
		values := []int{}
		switch {
		case r.URL.Path == broken:
			w.WriteHeader(http.StatusBadGateway)
		case kind == "items":
			values = []int{n}
		case n < pages:
			values = upTo(50 * (n + 1))[50*n:]
		}
		_ = json.NewEncoder(w).Encode(values) // the client checks what arrives
	}))}
	a.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = 10
	t.Cleanup(a.Close)
	return a
}

func (a *api) get(ctx context.Context, kind string, n int) (values []int, _ error) {
	a.running.Add(1)
	defer a.running.Add(-1)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint(a.URL, "/", kind, "/", n), nil)
	if err != nil {
		return nil, err
	}
	resp, err := a.Client().Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", req.URL.Path, resp.Status)
	}
	err = json.NewDecoder(resp.Body).Decode(&values)
	return values, err
}

func (a *api) pages(ctx context.Context, emit func([]int) error) error {
	a.running.Add(1)
	defer a.running.Add(-1)
	for n := 0; ; n++ {
		ids, err := a.get(ctx, "pages", n)
		if err != nil || len(ids) == 0 {
			return err
		}
		if err := emit(ids); err != nil {
			return err
		}
	}
}

func TestPagesAreFetchedBatchedAndWritten(t *testing.T) {
	const endless = 1 << 30 // so a source that is not stopped hangs the test
	for name, c := range map[string]struct {
		pages   int
		broken  string
		written int
		err     string
	}{
		"no failure":   {5, "", 250, "<nil>"},
		"source fails": {endless, "/pages/3", 150, "/pages/3: 502 Bad Gateway"},
		"fetch fails":  {endless, "/items/120", 120, "/items/120: 502 Bad Gateway"},
		"writer fails": {endless, "writer", 0, "boom"},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAPI(t, c.pages, c.broken)
			var written check.Log[[]int]
			items := stream.Map(stream.Unbatch(a.pages), 8, func(ctx context.Context, id int) ([]int, error) { return a.get(ctx, "items", id) })
			err := stream.Batch(stream.Unbatch(items), 100, 0).ForEach(t.Context(), 2, func(_ context.Context, batch []int) error {
				if c.broken == "writer" {
					return check.ErrBoom
				}
				written.Add(batch)
				return nil
			})
			check.Equal(t, a.running.Load(), 0)
			check.Equal(t, fmt.Sprint(err), c.err)
			got := slices.Concat(written.All()...)
			slices.Sort(got)
			check.Equal(t, fmt.Sprint(got), fmt.Sprint(upTo(c.written)))
			check.Equal(t, len(written.All()), (c.written+99)/100)
		})
	}
}
