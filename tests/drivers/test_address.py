from laserlife.drivers.address import canonical_address, exclusive_part, plain_adapter

ADAPTER = "TCPIP0::127.0.0.1::1234::SOCKET"


def test_spellings_of_one_address_are_the_same():
    assert canonical_address("TCPIP::localhost::5025::SOCKET") == canonical_address("TCPIP0::127.0.0.1::5025::SOCKET")
    assert canonical_address("COM port 3") is None


def test_an_adapter_is_a_socket_or_a_serial_port():
    assert plain_adapter("PRLGX-TCPIP0::127.0.0.1::INTFC") == ADAPTER
    assert plain_adapter("PRLGX-ASRL0::/dev/ttyUSB0::INTFC") == "ASRL/dev/ttyUSB0::INSTR"


def test_a_card_is_one_bus():
    assert exclusive_part("GPIB::24") == exclusive_part("GPIB0::7::INSTR")
    assert exclusive_part("GPIB0::7::INSTR") != exclusive_part("GPIB1::7::INSTR")


def test_an_adapter_is_one_bus():
    assert exclusive_part("GPIB0::1::INSTR", ADAPTER) == exclusive_part("GPIB1::2", ADAPTER)
    assert exclusive_part("GPIB1::2", ADAPTER) != exclusive_part("GPIB0::1")


def test_a_gateway_is_one_bus():
    assert exclusive_part("TCPIP::localhost::gpib0,24::INSTR") == exclusive_part("TCPIP::localhost::gpib0,5::INSTR")
