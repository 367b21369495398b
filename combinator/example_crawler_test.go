package combinator_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"

	"github.com/async/async/combinator"
)

// crawl visits every page that can be reached from the site's root, a level at a time,
// with at most limit requests in flight.
func crawl(ctx context.Context, site *httptest.Server, limit int) (visited []string, _ error) {
	seen := map[string]bool{"/": true}
	for level := []string{"/"}; len(level) > 0; {
		links, err := combinator.Map(ctx, level, limit, func(ctx context.Context, path string) ([]string, error) {
			return linksOf(ctx, site.Client(), site.URL+path)
		}).Await(ctx)
		if err != nil {
			return nil, err
		}
		visited, level = append(visited, level...), nil
		for _, link := range slices.Concat(links...) {
			if !seen[link] {
				seen[link], level = true, append(level, link)
			}
		}
	}
	return visited, nil
}

// linksOf reads the body itself, since its context ends with the Map.
func linksOf(ctx context.Context, client *http.Client, url string) ([]string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return strings.Fields(string(body)), err
}

func ExampleMap_crawler() {
	pages := map[string]string{"/": "/a /b", "/a": "/ /c /d", "/b": "/d /e", "/e": "/f"}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, pages[r.URL.Path])
	}))
	defer site.Close()

	fmt.Println(crawl(context.Background(), site, 2))
	// Output: [/ /a /b /c /d /e /f] <nil>
}
