<OrderStatusResponse xmlns="urn:presoak:sample:bookstore">
  <OrderId>{{OrderId}}</OrderId>
  <Status>not confirmed yet (copies waiting: {{write:Quantity | '0'}})</Status>
</OrderStatusResponse>
