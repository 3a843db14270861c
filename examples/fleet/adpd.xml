<?xml version="1.0" encoding="UTF-8"?>
<associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure"
    xmlns:r12="urn:3gpp:metadata:2005:MBMS:associatedProcedure-rel-12-extension"
    xmlns:sv="urn:3gpp:metadata:2009:MBMS:schemaVersion">
  <postFileRepair offsetTime="30" randomTimePeriod="300">
    <serviceURI>http://repair-1.example/</serviceURI>
    <serviceURI>http://repair-2.example/</serviceURI>
    <serviceURI>http://repair-3.example/</serviceURI>
  </postFileRepair>
  <postReceptionReport offsetTime="240" randomTimePeriod="300" reportType="StaR-all" samplePercentage="25" forceTimeIndependence="true">
    <serviceURI>http://reports-1.example/</serviceURI>
    <serviceURI>http://reports-2.example/</serviceURI>
  </postReceptionReport>
  <r12:consumptionReport randomTimePeriod="120" samplePercentage="5">
    <r12:serviceURI>http://audience.example/</r12:serviceURI>
  </r12:consumptionReport>
  <sv:schemaVersion>2</sv:schemaVersion>
  <sv:delimiter>0</sv:delimiter>
</associatedProcedureDescription>
