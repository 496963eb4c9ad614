<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>org.springframework.boot</groupId>
    <artifactId>spring-boot-starter-parent</artifactId>
    <version>4.0.10</version>
    <relativePath/>
  </parent>
  <groupId>rookery.interop</groupId>
  <artifactId>spring-peers</artifactId>
  <version>1</version>
  <packaging>pom</packaging>

  <modules>
    <module>eureka-server</module>
    <module>secured-eureka-server</module>
    <module>client</module>
    <module>client-runner</module>
    <module>jersey-client</module>
    <module>consul-client</module>
    <module>zookeeper-client</module>
    <module>grpc-service</module>
    <module>config-server</module>
    <module>settings-loader</module>
    <module>settings-loader-2.3</module>
  </modules>

  <properties>
    <java.version>17</java.version>
    <maven.test.skip>true</maven.test.skip>
  </properties>

  <dependencyManagement>
    <dependencies>
      <dependency>
        <groupId>org.springframework.cloud</groupId>
        <artifactId>spring-cloud-dependencies</artifactId>
        <version>2025.1.5</version>
        <type>pom</type>
        <scope>import</scope>
      </dependency>
    </dependencies>
  </dependencyManagement>

  <build>
    <finalName>${project.artifactId}</finalName>
    <plugins>
      <plugin>
        <groupId>org.springframework.boot</groupId>
        <artifactId>spring-boot-maven-plugin</artifactId>
      </plugin>
    </plugins>
  </build>
</project>
