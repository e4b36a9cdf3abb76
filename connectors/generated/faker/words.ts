import type { Faker } from '@faker-js/faker';

// The directives that take no argument, under the names that Java's Datafaker gives them.

type Word = (faker: Faker) => string | number | boolean;

const oneOf = (list: string): Word => {
  const words = list.split(', ');
  return ({ helpers }) => helpers.arrayElement(words);
};

const capitalised = (word: string): string => word[0].toUpperCase() + word.slice(1);

/** Each key lists the spellings of one directive. */
export const WORDS: Readonly<Record<string, Word>> = {
  'Address.buildingNumber Address.streetAddressNumber': ({ location }) => location.buildingNumber(),
  'Address.city Address.cityName': ({ location }) => location.city(),
  'Address.country Country.name': ({ location }) => location.country(),
  'Address.countryCode Country.countryCode2': ({ location }) => location.countryCode(),
  'Address.fullAddress': ({ location }) =>
    `${location.streetAddress()}, ${location.city()}, ${location.state({ abbreviated: true })} ${location.zipCode()}`,
  'Address.latitude': ({ location }) => location.latitude(),
  'Address.longitude': ({ location }) => location.longitude(),
  'Address.state': ({ location }) => location.state(),
  'Address.stateAbbr': ({ location }) => location.state({ abbreviated: true }),
  'Address.streetAddress': ({ location }) => location.streetAddress(),
  'Address.streetName': ({ location }) => location.street(),
  'Address.timeZone': ({ location }) => location.timeZone(),
  'Address.zipCode Address.postcode': ({ location }) => location.zipCode(),
  'Animal.name': ({ animal }) => animal.type(),
  'Book.author': ({ book }) => book.author(),
  'Book.genre': ({ book }) => book.genre(),
  'Book.publisher': ({ book }) => book.publisher(),
  'Book.title': ({ book }) => book.title(),
  'Bool.bool': ({ datatype }) => datatype.boolean(),
  'Business.creditCardNumber Finance.creditCard': ({ finance }) => finance.creditCardNumber(),
  'Business.creditCardType': ({ finance }) => finance.creditCardIssuer(),
  'Color.name': ({ color }) => color.human(),
  'Commerce.department': ({ commerce }) => commerce.department(),
  'Commerce.material': ({ commerce }) => commerce.productMaterial(),
  'Commerce.price': ({ commerce }) => commerce.price({ max: 100 }),
  'Commerce.productName': ({ commerce }) => commerce.productName(),
  'Company.catchPhrase': ({ company }) => company.catchPhrase(),
  'Company.name Commerce.brand Commerce.vendor': ({ company }) => company.name(),
  'Currency.code Money.currencyCode Country.currencyCode': ({ finance }) => finance.currencyCode(),
  'Currency.name Money.currency Country.currency': ({ finance }) => finance.currencyName(),
  'Demographic.sex Gender.binaryTypes': ({ person }) => capitalised(person.sex()),
  'Finance.bic': ({ finance }) => finance.bic(),
  'Finance.iban': ({ finance }) => finance.iban(),
  'Food.dish': ({ food }) => food.dish(),
  'Food.fruit': ({ food }) => food.fruit(),
  'Food.ingredient': ({ food }) => food.ingredient(),
  'Food.vegetable': ({ food }) => food.vegetable(),
  'IdNumber.valid': ({ helpers }) => helpers.replaceSymbols('###-##-####'),
  'Internet.domainName': ({ internet }) => internet.domainName(),
  'Internet.emailAddress': ({ internet }) => internet.email(),
  'Internet.safeEmailAddress': ({ internet }) => internet.exampleEmail(),
  'Internet.ipV4Address Internet.publicIpV4Address': ({ internet }) => internet.ipv4(),
  'Internet.privateIpV4Address': ({ internet }) => internet.ipv4({ network: 'private-a' }),
  'Internet.ipV6Address': ({ internet }) => internet.ipv6(),
  'Internet.macAddress': ({ internet }) => internet.mac(),
  'Internet.password': ({ internet }) => internet.password(),
  'Internet.url Company.url': ({ internet }) => internet.url(),
  'Internet.userAgentAny Internet.userAgent': ({ internet }) => internet.userAgent(),
  'Internet.username Name.username': ({ internet }) => internet.username(),
  'Internet.uuid UUID': ({ string }) => string.uuid(),
  'Job.title Name.title': ({ person }) => person.jobTitle(),
  'Lorem.paragraph': ({ lorem }) => lorem.paragraph(),
  'Lorem.sentence': ({ lorem }) => lorem.sentence(),
  'Lorem.word': ({ lorem }) => lorem.word(),
  'Music.genre': ({ music }) => music.genre(),
  'Name.firstName': ({ person }) => person.firstName(),
  'Name.lastName': ({ person }) => person.lastName(),
  'Name.name Name.fullName': ({ person }) => person.fullName(),
  'Number.digit Number.randomDigit': ({ number }) => number.int(9),
  'Number.randomDigitNotZero': ({ number }) => number.int({ min: 1, max: 9 }),
  'Number.randomNumber Number.positive': ({ number }) => number.int({ min: 1, max: 999_999_999 }),
  'PhoneNumber.phoneNumber PhoneNumber.cellPhone': ({ phone }) => phone.number(),
  'Vehicle.manufacturer Vehicle.make': ({ vehicle }) => vehicle.manufacturer(),
  'Vehicle.vin': ({ vehicle }) => vehicle.vin(),

  // Faker has no fiction, which Flink's examples are fond of.
  'HarryPotter.book': oneOf(
    "Philosopher's Stone, Chamber of Secrets, Prisoner of Azkaban, Goblet of Fire, Order of the Phoenix, Half-Blood Prince, Deathly Hallows",
  ),
  'HarryPotter.character': oneOf(
    'Harry Potter, Hermione Granger, Ron Weasley, Albus Dumbledore, Severus Snape, Rubeus Hagrid, Luna Lovegood, Draco Malfoy, Sirius Black, Minerva McGonagall',
  ),
  'HarryPotter.house': oneOf('Gryffindor, Hufflepuff, Ravenclaw, Slytherin'),
  'HarryPotter.location': oneOf(
    'Hogwarts, Hogsmeade, Diagon Alley, Azkaban, Gringotts, The Burrow, Privet Drive',
  ),
  'HarryPotter.quote GameOfThrones.quote': ({ lorem }) => lorem.sentence(),
  'HarryPotter.spell': oneOf(
    'Accio, Alohomora, Expelliarmus, Lumos, Nox, Obliviate, Protego, Reparo, Riddikulus, Stupefy',
  ),
  'GameOfThrones.character': oneOf(
    'Arya Stark, Jon Snow, Sansa Stark, Tyrion Lannister, Cersei Lannister, Daenerys Targaryen, Samwell Tarly, Theon Greyjoy',
  ),
  'GameOfThrones.city': oneOf("King's Landing, Braavos, Oldtown, Pentos, Meereen, Qarth"),
  'GameOfThrones.house': oneOf('Stark, Lannister, Targaryen, Baratheon, Greyjoy, Tyrell, Martell'),
  'DrWho.theDoctor': oneOf(
    'First Doctor, Second Doctor, Third Doctor, Fourth Doctor, Fifth Doctor, Sixth Doctor',
  ),
  'HitchhikersGuideToTheGalaxy.character': oneOf(
    'Arthur Dent, Ford Prefect, Trillian, Marvin, Zaphod Beeblebrox',
  ),
  'HitchhikersGuideToTheGalaxy.location': oneOf('Magrathea, Milliways, Vogsphere, Krikkit, Islington'),
  'HitchhikersGuideToTheGalaxy.starship': oneOf('Heart of Gold, Bistromath, Starship Titanic'),
  'RickAndMorty.character': oneOf('Rick Sanchez, Morty Smith, Summer Smith, Birdperson, Squanchy'),
  'RickAndMorty.location': oneOf('Citadel of Ricks, Anatomy Park, Gazorpazorp, Bird World, Earth'),
  'Space.nasaSpaceCraft': oneOf('Apollo, Atlantis, Discovery, Endeavour, Gemini, Orion'),
  'Space.star': oneOf('Sirius, Vega, Rigel, Betelgeuse, Polaris, Proxima Centauri'),
  'Superhero.name': ({ word, animal }) => `${capitalised(word.adjective())} ${capitalised(animal.type())}`,
  'Superhero.power': oneOf(
    'Flight, Invisibility, Telepathy, Super Speed, Super Strength, Time Travel, Healing',
  ),
};
