<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:loan:process"><Customer>C-1001</Customer></Run>
  </soap:Body>
</soap:Envelope>
