<?xml version="1.0" encoding="UTF-8"?>
<config><name>café</name>
  <httpPort>8080</httpPort>
  <ratio>0.5</ratio>
  <code>007</code>
  <version>1.10</version>
  <big>9007199254740993</big>
  <debug>T</debug>
  <timeout>1m30s</timeout>
  <empty/>
  <typo>80a</typo>
  <hosts>a</hosts>
  <hosts>b</hosts>
  <home>${HOME_DIR||/srv}</home>
  <literal>a${b}c</literal>
  <!-- The same settings as the other samples -->
  <db host="localhost">
    <password>hunter2</password>
    <token>${TOKEN}</token>
    <pool max="5"/>
  </db>
  <servers><host>one</host></servers>
  <servers><host>two</host></servers>
  <prod>
    <httpPort>80</httpPort>
    <db host="db1"/>
  </prod>
</config>
