package bench

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A task returns 1 if its work came out right, so that a row's sum counts its tasks.
type task = func(context.Context) (int, error)

func times(n int, t task) []task { return slices.Repeat([]task{t}, n) }
func ones(n int) []task          { return times(n, one) }

func one(context.Context) (int, error)                { return 1, nil }
func increment(_ context.Context, n int) (int, error) { return n + 1, nil }

func sleep(context.Context) (int, error) {
	time.Sleep(time.Millisecond)
	return 1, nil
}

var errTask = errors.New("the task failed")

func fail(context.Context) (int, error) { return 0, errTask }

// failed returns 1 for the outcome of fail.
func failed(_ int, err error) (int, error) {
	if !errors.Is(err, errTask) {
		return 0, err
	}
	return 1, nil
}

var (
	block    = bytes.Repeat([]byte("0123456789abcdef"), 128<<10/16)
	blockSum = sha256.Sum256(block)
)

// hashBlock hashes 128 KiB.
func hashBlock(context.Context) (int, error) {
	if sha256.Sum256(block) != blockSum {
		return 0, errors.New("wrong hash")
	}
	return 1, nil
}

// An order is a document of the kind that services exchange, four objects deep.
type order struct {
	ID       int `json:"id"`
	Customer struct {
		Name    string `json:"name"`
		Address struct {
			Street string `json:"street"`
			City   string `json:"city"`
		} `json:"address"`
	} `json:"customer"`
	Lines []struct {
		Quantity int `json:"quantity"`
		Product  struct {
			Name  string   `json:"name"`
			Tags  []string `json:"tags"`
			Price struct {
				Cents    int    `json:"cents"`
				Currency string `json:"currency"`
			} `json:"price"`
		} `json:"product"`
	} `json:"lines"`
}

const orderLines, lineCents = 4, 1250

// encodedOrder returns about 550 bytes of JSON.
func encodedOrder(id int) []byte {
	line := fmt.Sprintf(`{"quantity":1,"product":{"name":"kettle","tags":["kitchen","steel"],"price":{"cents":%d,"currency":"EUR"}}}`, lineCents)
	return fmt.Appendf(nil, `{"id":%d,"customer":{"name":"Ada","address":{"street":"1 High Street","city":"Leeds"}},"lines":[%s]}`,
		id, strings.Join(slices.Repeat([]string{line}, orderLines), ","))
}

// check returns an error unless o was decoded from encodedOrder(id).
func (o *order) check(id int) error {
	cents := 0
	for _, l := range o.Lines {
		cents += l.Quantity * l.Product.Price.Cents
	}
	if o.ID != id || cents != orderLines*lineCents {
		return fmt.Errorf("got order %d of %d cents; want order %d of %d", o.ID, cents, id, orderLines*lineCents)
	}
	return nil
}

var firstOrder = encodedOrder(1)

func decodeOrder(context.Context) (int, error) {
	var o order
	if err := json.Unmarshal(firstOrder, &o); err != nil {
		return 0, err
	}
	return 1, o.check(1)
}
