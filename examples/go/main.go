// Looks up customers by id: go generate && go run . 101 7
package main

//go:generate npx buf generate ../.. --path ../../proto/sidetable

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/structpb"

	sidetable "lookup/generated/sidetable/v1"
)

func main() {
	server := cmp.Or(os.Getenv("SIDETABLE_SERVER"), "127.0.0.1:50051")
	connection, err := grpc.NewClient(server, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()

	// Text is read as the key column's type.
	keys := os.Args[1:]
	request := &sidetable.LookupRequest{Table: "customers", Columns: []string{"name"}}
	for _, key := range keys {
		request.Keys = append(request.Keys, structpb.NewStringValue(key))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	// An outage is an error, and never looks like a miss.
	answer, err := sidetable.NewLookupServiceClient(connection).Lookup(ctx, request)
	if err != nil {
		log.Fatal(err)
	}

	for index, result := range answer.Results {
		switch {
		case result.Error != nil:
			log.Fatalf("%s: %s", keys[index], result.Error.Message)
		case len(result.Rows) == 0:
			fmt.Printf("%s: no such customer\n", keys[index])
		default:
			fmt.Printf("%s: %s\n", keys[index], result.Rows[0].Values[0].GetStringValue())
		}
	}
}
