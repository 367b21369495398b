// Package docs_test runs the code that the README and the pages under docs/ show, and checks
// what they say of it. Each file is named for its page.
package docs_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/async/async/internal/testing/check"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type User struct {
	ID   int
	Name string
}

const (
	loadTime  = 10 * time.Millisecond
	missingID = -1 // fails with errNoUser
	slowID    = -2 // takes until its context ends
)

var errNoUser = errors.New("no such user")

// loadUser stands for a backend. Call it in a bubble.
func loadUser(ctx context.Context, id int) (User, error) {
	if id == slowID {
		<-ctx.Done()
	}
	if _, err := check.After(loadTime, check.Value(0))(ctx); err != nil {
		return User{}, err
	}
	if id == missingID {
		return User{}, errNoUser
	}
	return userOf(id), nil
}

func userOf(id int) User { return User{id, fmt.Sprint("user", id)} }

// upTo returns 0 to n-1.
func upTo(n int) []int {
	ids := make([]int, n)
	for i := range ids {
		ids[i] = i
	}
	return ids
}

// page returns the text of a file under docs/.
func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../../docs/" + name)
	check.Is(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// crashes runs t again in a new process, where it calls fn. That must die of a panic with value.
func crashes(t *testing.T, value string, fn func()) {
	t.Helper()
	const inChild = "ASYNC_DOCS_CRASH"
	if os.Getenv(inChild) != "" {
		fn()
		return
	}
	self, err := os.Executable()
	check.Is(t, err)
	child := exec.CommandContext(t.Context(), self, "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	child.Env = append(os.Environ(), inChild+"=1")
	if output, err := child.CombinedOutput(); err == nil || !strings.Contains(string(output), "panic: "+value) {
		t.Errorf("got %v and this output; want a panic with %q\n%s", err, value, output)
	}
}
