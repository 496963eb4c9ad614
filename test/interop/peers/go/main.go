// A service on fargo that shows over HTTP what it has discovered.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/hudl/fargo"
)

const loopback = "127.0.0.1"

type found struct {
	InstanceID string                 `json:"instanceId"`
	Host       string                 `json:"host"`
	Port       int                    `json:"port"`
	Metadata   map[string]interface{} `json:"metadata"`
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// lookUp asks in each of fargo's three ways, and fails unless all of them can be read.
func lookUp(eureka fargo.EurekaConnection, service string) ([]found, error) {
	apps, err := eureka.GetApps()
	if err != nil {
		return nil, err
	}
	if _, listed := apps[strings.ToUpper(service)]; listed {
		if _, err := eureka.GetApp(service); err != nil {
			return nil, err
		}
	}
	instances, err := eureka.GetInstancesByVIPAddress(service, false, fargo.ThatAreUp)
	if err != nil {
		return nil, err
	}
	if err := (&fargo.Application{Instances: instances}).ParseAllMetadata(); err != nil {
		return nil, err
	}
	result := []found{}
	for _, it := range instances {
		result = append(result, found{it.Id(), it.HostName, it.Port, it.Metadata.GetMap()})
	}
	return result, nil
}

func main() {
	serviceURL := flag.String("url", "", "the registry's service URL")
	app := flag.String("app", "", "the name to register under")
	port := flag.Int("port", 0, "the port to listen on")
	useJSON := flag.Bool("json", false, "speak JSON instead of XML")
	flag.Parse()

	stopping := make(chan os.Signal, 1)
	signal.Notify(stopping, syscall.SIGTERM)
	eureka := fargo.NewConn(*serviceURL)
	eureka.UseJson = *useJSON

	listener, err := net.Listen("tcp", fmt.Sprintf("%s:%d", loopback, *port))
	must(err)
	lookups := eureka
	go http.Serve(listener, http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		result, err := lookUp(lookups, strings.TrimPrefix(request.URL.Path, "/instances/"))
		if err != nil {
			http.Error(response, err.Error(), http.StatusBadGateway)
			return
		}
		json.NewEncoder(response).Encode(result)
	}))

	self := &fargo.Instance{
		HostName:       loopback,
		IPAddr:         loopback,
		App:            *app,
		VipAddress:     *app,
		Port:           *port,
		PortEnabled:    true,
		Status:         fargo.UP,
		DataCenterInfo: fargo.DataCenterInfo{Name: fargo.MyOwn},
	}
	self.SetMetadataString("team", "blue")
	must(eureka.RegisterInstance(self))
	fmt.Println("Started")

	// fargo leaves the heartbeats, and the answer to a 404, to its caller.
	beats := time.NewTicker(200 * time.Millisecond)
	for {
		select {
		case <-beats.C:
			if status, _ := fargo.HTTPResponseStatusCode(eureka.HeartBeatInstance(self)); status == http.StatusNotFound {
				// fargo has adopted the server's copy, whose metadata it sends in XML only once it has parsed it.
				must((&fargo.Application{Instances: []*fargo.Instance{self}}).ParseAllMetadata())
				must(eureka.ReregisterInstance(self))
			}
		case <-stopping:
			must(eureka.DeregisterInstance(self))
			return
		}
	}
}
