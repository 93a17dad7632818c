"""Transistors, diodes and optocouplers."""

from hardware.parts.kind import AMBIENT_C, Kind, amps, volts, watts

SOT23 = "Package_TO_SOT_SMD:SOT-23"

# fmt: off
NMOS = Kind(
    "Q", "AO3400A", "N-MOSFET, specified at 2.5 V on the gate", "Alpha & Omega", "AO3400A",
    SOT23, "1:G:in 2:S 3:D", "ao3400 D G S",
    (volts(30, "D S"), volts(12, "G S", "gate voltage"), amps(4.7, "D"), watts(0.9, "D S")),
    "Transistor_FET:AO3400A", "A third party's copy of the datasheet's figures", "nmos",
)
PMOS = Kind(
    "Q", "AO3401A", "P-MOSFET, specified at 2.5 V on the gate", "Alpha & Omega", "AO3401A",
    SOT23, "1:G:in 2:S 3:D", "ao3401 D G S",
    (volts(30, "D S"), volts(12, "G S", "gate voltage"), amps(3.2, "D"), watts(0.9, "D S")),
    "Transistor_FET:AO3401A", "Datasheet: ratings, threshold, resistance", "pmos",
)
SHIFTER = Kind(
    "Q", "BSS138", "N-MOSFET", "onsemi", "BSS138", SOT23, "1:G:in 2:S 3:D", "bss138 D G S",
    (volts(50, "D S"), volts(20, "G S", "gate voltage")), "Transistor_FET:BSS138", shape="nmos",
)
POWER_MOSFET = Kind(
    "Q", "FDP075N15A", "N-MOSFET, 150 V, 7.5 mΩ", "onsemi", "FDP075N15A-F102",
    "Package_TO_SOT_THT:TO-220-3_Vertical", "1:G:in 2:D 3:S", "fdp075n15 D G S",
    (volts(150, "D S"), volts(20, "G S", "gate voltage"), amps(92, "D")), "Device:Q_NMOS_GDS",
    "Datasheet: ratings, resistance, pin order. Not the threshold, capacitances or leakage",
    "nmos",
)
HEAT_SINK = Kind(
    "HS", "SK 129", "Heat sink, 6.5 K/W, with an insulating pad and bush for a TO-220",
    "Fischer Elektronik", "SK 129 38,1 STS",
    "Heatsink:Heatsink_Fischer_SK129-STS_42x25mm_2xDrill2.5mm", "",
)
PHOTORELAY = Kind(
    "K", "TLP3556A", "Photorelay: two MOSFETs back to back, whose gates its LED drives",
    "Toshiba", "TLP3556A(F", "Package_DIP:DIP-4_W7.62mm",
    "1:A 2:K 3:D1 4:D2", "photorelay A K D1 D2",
    (
        volts(100, "D1 D2"), amps(2 - 0.02 * (AMBIENT_C - 25), "D1"),
        amps(0.025, "A", "LED current"),
    ),
    checked="Datasheet: pinout, 100 V, 2 A, 200 mΩ, trigger current. Not the derating, leakage, "
    "speed or LED voltage, which is taken as 1.1 to 1.8 V",
)
GATE_DRIVER = Kind(
    "U", "TLP152", "Optocoupled gate driver, off while its supply is low", "Toshiba",
    "TLP152(TPL,E", "Package_SO:SO-5_4.4x3.6mm_P1.27mm",
    "1:A 3:K 4:GND:power 5:VO:out 6:VCC:power", "tlp152 A K GND VO VCC",
    (volts(30, "VCC GND", "supply"), amps(0.02, "A", "LED current")),
    checked="Datasheet: pinout, supply, LED voltage and threshold, lock-out. Not the LED's limit",
)
SMALL_DIODE = Kind(
    "D", "BAS416", "Low-leakage diode", "Nexperia", "BAS416,115", "Diode_SMD:D_SOD-323",
    "1:K 2:A", "diode A K saturation=1e-14 ohms=1", (volts(75, "K A"), amps(0.2, "A")),
    "Device:D", shape="diode",
)
CATCH_DIODE = Kind(
    "D", "S1B", "Rectifier, 1 A", "Vishay", "S1B-E3/61T", "Diode_SMD:D_SMA",
    "1:K 2:A", "diode A K saturation=1e-12 ohms=0.1", (volts(100, "K A"), amps(1, "A")),
    "Device:D", shape="diode",
)
FREEWHEEL_DIODE = Kind(
    "D", "STTH2002D", "Fast rectifier, 20 A", "STMicroelectronics", "STTH2002D",
    "Package_TO_SOT_THT:TO-220-2_Vertical", "1:K 2:A", "diode A K saturation=1e-11 ohms=0.01",
    (volts(200, "K A"), amps(20, "A")), "Diode:STTH2002D",
    "Not checked against a datasheet; KiCad's library gives 200 V and 20 A", "diode",
)
SUPPRESSOR = Kind(
    "D", "SMBJ6.0A", "Transient suppressor", "Littelfuse", "SMBJ6.0A", "Diode_SMD:D_SMB",
    "1:K 2:A", "diode A K saturation=1e-11 ohms=0.03 breakdown=7", (volts(6, "K A"),),
    "Device:D", shape="zener",
)
LED = Kind(
    "D", "red", "LED, 3 mm", "Kingbright", "WP710A10ID", "LED_THT:LED_D3.0mm",
    "1:K 2:A", "led A K volts=1.95 spread=0.15", (amps(0.025, "A"),), "Device:LED", shape="led",
)
# fmt: on

POWER_MOSFET_PULSE_A = 522.0
POWER_MOSFET_AVALANCHE_J = 0.588
JUNCTION_TO_AIR_K_PER_W = 0.45 + 1.5 + 6.5  # to the case, through the pad, from the heat sink
