// Gateway builds one JSON page from five backends, on a bounded pool. handler.go is
// the part to copy.
//
// With no flags it sends itself three requests, prints a timeline of each, and exits
// non-zero if one did not end as described. With -listen it serves until Ctrl-C:
//
//	go run ./examples/gateway -listen 127.0.0.1:8080
//	curl '127.0.0.1:8080/page?user=1'
//	curl 127.0.0.1:8080/debug/vars
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	addr := flag.String("listen", "", "serve on `ADDR`, such as 127.0.0.1:8080, until Ctrl-C")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "gateway: unexpected argument %q\n", flag.Arg(0))
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*addr); err != nil {
		fmt.Fprintln(os.Stderr, "gateway:", err)
		os.Exit(1)
	}
}

func run(addr string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second Ctrl-C kills
	if addr == "" {
		return demo(ctx, os.Stdout, scenarios)
	}
	return listen(ctx, os.Stdout, addr, healthy)
}

func listen(ctx context.Context, out io.Writer, addr string, behave behaviour) error {
	s, err := start(ctx, addr, defaults, behave)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "serving %s/page?user=1 and /debug/vars; Ctrl-C stops\n", s.url)
	<-ctx.Done()
	fmt.Fprintln(out, "draining")
	if err := s.stop(ctx); err != nil {
		return err
	}
	fmt.Fprintf(out, "stopped: %+v\n", s.gateway.pool.Stats())
	return nil
}
