<CreateOrderResponse xmlns="urn:presoak:sample:bookstore">
  <OrderId>{{OrderId}}</OrderId>
</CreateOrderResponse>
