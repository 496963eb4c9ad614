apiVersion: v2
name: rookery
description: A service registry that speaks Netflix Eureka's protocol
version: 0.1.0
appVersion: 0.1.0
keywords: [eureka, service-discovery, nestjs]
