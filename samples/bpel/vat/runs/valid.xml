<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:vat:process"><Country>PT</Country><Number>100</Number></Run>
  </soap:Body>
</soap:Envelope>
