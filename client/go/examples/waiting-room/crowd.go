package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

func ask(client *http.Client, method, url string) (result standing, _ error) {
	request, err := http.NewRequest(method, url, nil)
	if err != nil {
		return result, err
	}
	reply, err := client.Do(request)
	if err != nil {
		return result, err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != http.StatusOK {
		return result, cmp.Or(err, fmt.Errorf("%s %s: %s", method, url, reply.Status))
	}
	err = json.Unmarshal(body, &result)
	return result, err
}

// visit joins, asks for its place eight times, and leaves.
func visit(client *http.Client, url string, requests *atomic.Int64) error {
	joined, err := ask(client, "POST", url+"/tickets")
	own := fmt.Sprint(url, "/tickets/", joined.Ticket)
	for i := 0; i < 8 && err == nil; i++ {
		_, err = ask(client, "GET", own)
	}
	if err == nil {
		_, err = ask(client, "DELETE", own)
		requests.Add(10)
	}
	return err
}

// crowd has each of `people` visit at least once, and again until `end`. It counts their requests.
func crowd(url string, people int, end time.Time) (_ int64, err error) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: people}, Timeout: time.Minute}
	var requests atomic.Int64
	outcomes := make(chan error)
	for range people {
		go func() {
			err := visit(client, url, &requests)
			for err == nil && time.Now().Before(end) {
				err = visit(client, url, &requests)
			}
			outcomes <- err
		}()
	}
	for range people {
		err = cmp.Or(<-outcomes, err)
	}
	return requests.Load(), err
}
