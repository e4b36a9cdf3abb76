package example;

public record Order(long millis, int customerId, long cents, String city) {
  Order in(String city) {
    return new Order(millis, customerId, cents, city);
  }

  Order plus(Order other) {
    return new Order(millis, customerId, cents + other.cents, city);
  }
}
