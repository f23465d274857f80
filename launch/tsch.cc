// Runs a TSCH slotframe on ns-3's IEEE 802.15.4 radio. simulate_schedule.py builds and feeds it.
//
// ns-3 has no TSCH, so this hands each frame and acknowledgement to the radio at its cell's time
// and channel. What arrives, through noise and interference, is ns-3's to say. On a jammed channel
// nothing does. A mote that would have lost its clock is counted, and carries on: none has to join.
#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-phy.h>
#include <ns3/packet.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/single-model-spectrum-channel.h>

#include <cstring>
#include <deque>
#include <iostream>
#include <vector>

using namespace ns3;

const int DATA_BYTES = 60;
const size_t QUEUE = 8;  // a node's frames of all kinds, for all its neighbours together
const int NOBODY = -1;

enum Kind : uint8_t { DATA, ACK, BEACON };
struct Label { Kind kind; int about; };  // a link, or a beacon's sender
struct Reading { int source; long taken; };  // from NOBODY, it is a keep-alive
struct Link {
    int from, to;
    double share, credit = 0;  // of the sender's packets
    std::deque<Reading> queue;
    long tries = 0;
    bool arrived = false, acknowledged = false, passed_on = false;
};
struct Mote {
    Ptr<LrWpanPhy> radio;
    double read_every, next_reading, next_beacon;  // in slots; read_every is 0 if it takes none
    int clock_link;                                // to its time source, or NOBODY
    std::vector<int> links;                        // none for an access point
    long keep_alive_at, leave_at;
    bool beacon_due = false;
    int beacon_from = NOBODY;
    long readings = 0, delivered = 0, clock_losses = 0;
    long send_acked = 0, send = 0, receive_acked = 0, receive = 0, idle = 0;  // cells
};
struct Cell { int offset, link; };
struct Hop { int number; bool jammed; };

std::vector<Mote> nodes;
std::vector<Link> links;
std::vector<std::vector<Cell>> slotframe;
std::vector<Hop> hopping;
std::vector<long> delays;
Ptr<UniformRandomVariable> draw;
long now, reading_slots, all_slots, ack_bytes, beacon_bytes, most_tries;
long beacon_slots, keep_alive_slots, leave_slots, beacons_set_clocks;  // all 0 without upkeep

void Count(long &counter) { counter += now < reading_slots; }

bool HasRoom(const Mote &node) {
    size_t held = node.beacon_due;
    for (int k : node.links) held += links[k].queue.size();
    return held < QUEUE;
}

// The next hops take turns, by their shares.
void Forward(int at, Reading reading) {
    Mote &node = nodes[at];
    if (node.links.empty()) {
        nodes[reading.source].delivered++, delays.push_back(now - reading.taken);
        return;
    }
    Link *next = &links[node.links[0]];
    for (int k : node.links) links[k].credit += links[k].share;
    for (int k : node.links) if (links[k].credit > next->credit) next = &links[k];
    next->credit -= 1;
    if (HasRoom(node)) next->queue.push_back(reading);
}

void HeardFrom(int listener, int speaker) {
    Mote &node = nodes[listener];
    if (node.clock_link == NOBODY || links[node.clock_link].to != speaker) return;
    node.keep_alive_at = now + keep_alive_slots, node.leave_at = now + leave_slots;
}

// All that fell due since the last slot with a cell.
void RunTimers(int at) {
    Mote &node = nodes[at];
    for (; node.read_every && node.next_reading <= std::min(now, reading_slots); node.next_reading += node.read_every)
        node.readings++, Forward(at, {at, long(node.next_reading)});
    for (; beacon_slots && node.next_beacon <= now; node.next_beacon += draw->GetValue(0.75, 1) * beacon_slots)
        node.beacon_due |= HasRoom(node);
    if (node.clock_link == NOBODY) return;
    if (node.leave_at <= now) Count(node.clock_losses), HeardFrom(at, links[node.clock_link].to);
    for (; node.keep_alive_at <= now; node.keep_alive_at += keep_alive_slots)
        if (HasRoom(node)) links[node.clock_link].queue.push_back({NOBODY, now});
}

void Send(int node, Label label, int bytes) {
    std::vector<uint8_t> frame(bytes);
    frame[0] = label.kind;
    std::memcpy(&frame[1], &label.about, sizeof label.about);
    nodes[node].radio->PdDataRequest(bytes, Create<Packet>(frame.data(), bytes));
}

// A frame that is meant for another radio is passed over.
void Receive(int node, uint32_t, Ptr<Packet> packet, uint8_t) {
    uint8_t frame[1 + sizeof(int)];
    int about;
    packet->CopyData(frame, sizeof frame);
    std::memcpy(&about, frame + 1, sizeof about);
    if (frame[0] == BEACON) nodes[node].beacon_from = about;
    else if (frame[0] == ACK) links[about].acknowledged |= node == links[about].from;
    else links[about].arrived |= node == links[about].to;
}

void Switch(int node, LrWpanPhyEnumeration state) { nodes[node].radio->PlmeSetTRXStateRequest(state); }

void Tune(int node, Hop channel) {
    LrWpanPhyPibAttributes setting;
    setting.phyCurrentChannel = channel.number;
    nodes[node].radio->PlmeSetAttributeRequest(phyCurrentChannel, &setting);
}

void Turn(int speaker, int listener) {
    Switch(speaker, IEEE_802_15_4_PHY_TX_ON), Switch(listener, IEEE_802_15_4_PHY_RX_ON);
}

void Acknowledge(int k) { if (links[k].arrived) Send(links[k].to, {ACK, k}, ack_bytes); }

void Close(int k) {
    Link &link = links[k];
    Count(nodes[link.from].send_acked);
    Count(link.arrived ? nodes[link.to].receive_acked : nodes[link.to].idle);
    if (link.arrived) HeardFrom(link.to, link.from);
    if (link.acknowledged) HeardFrom(link.from, link.to);
    if (link.arrived && !link.passed_on && link.queue.front().source != NOBODY) Forward(link.to, link.queue.front());
    link.passed_on |= link.arrived;
    if (link.acknowledged || ++link.tries == most_tries) link.queue.pop_front(), link.passed_on = false, link.tries = 0;
    link.arrived = link.acknowledged = false;
    for (int end : {link.from, link.to}) Switch(end, IEEE_802_15_4_PHY_FORCE_TRX_OFF);
}

void OpenCell(int k, Hop channel) {
    Link &link = links[k];
    if (link.queue.empty()) return Count(nodes[link.to].idle);
    Simulator::Schedule(MicroSeconds(9000), &Close, k);
    if (channel.jammed) return;
    Tune(link.from, channel), Tune(link.to, channel);
    Simulator::Schedule(MicroSeconds(500), &Turn, link.from, link.to);
    Simulator::Schedule(MicroSeconds(1000), &Send, link.from, Label{DATA, k}, DATA_BYTES);
    Simulator::Schedule(MicroSeconds(4000), &Turn, link.to, link.from);
    Simulator::Schedule(MicroSeconds(5000), &Acknowledge, k);
}

void CloseShared(int at) {
    Mote &node = nodes[at];
    Count(node.beacon_due ? node.send : node.beacon_from == NOBODY ? node.idle : node.receive);
    if (beacons_set_clocks) HeardFrom(at, node.beacon_from);
    node.beacon_due = false, node.beacon_from = NOBODY;
    Switch(at, IEEE_802_15_4_PHY_FORCE_TRX_OFF);
}

// No two clocks agree exactly, so any of the beacons may be the first on the air.
void OpenShared(int at, Hop channel) {
    Simulator::Schedule(MicroSeconds(9000), &CloseShared, at);
    if (channel.jammed) return;
    Tune(at, channel);
    bool due = nodes[at].beacon_due;
    Simulator::Schedule(MicroSeconds(500), &Switch, at, due ? IEEE_802_15_4_PHY_TX_ON : IEEE_802_15_4_PHY_RX_ON);
    if (due) Simulator::Schedule(MicroSeconds(draw->GetInteger(1000, 1100)), &Send, at, Label{BEACON, at}, beacon_bytes);
}

bool IsShared(long slot) { return beacon_slots && slot % slotframe.size() == 0; }

// ns-3's own clock skips the slots that have no cell.
void Slot(long slot) {
    now = slot;
    for (size_t i = 0; i < nodes.size(); i++) RunTimers(i);
    for (size_t i = 0; i < nodes.size() && IsShared(slot); i++) OpenShared(i, hopping[slot % hopping.size()]);
    for (Cell cell : slotframe[slot % slotframe.size()]) OpenCell(cell.link, hopping[(slot + cell.offset) % hopping.size()]);
    do slot++;
    while (slotframe[slot % slotframe.size()].empty() && !IsShared(slot));
    if (slot < all_slots) Simulator::Schedule(MilliSeconds(10), &Slot, slot);
}

int main() {
    size_t node_count, pair_count, link_count, cell_count, channel_count, slots;
    std::cin >> node_count >> pair_count >> link_count >> cell_count >> channel_count;
    std::cin >> slots >> reading_slots >> all_slots >> ack_bytes >> beacon_bytes >> most_tries;
    std::cin >> beacon_slots >> keep_alive_slots >> leave_slots >> beacons_set_clocks;
    nodes.resize(node_count), links.resize(link_count), slotframe.resize(slots), hopping.resize(channel_count);

    auto air = CreateObject<SingleModelSpectrumChannel>();
    auto losses = CreateObject<MatrixPropagationLossModel>();
    losses->SetDefaultLoss(1000);
    air->AddPropagationLossModel(losses);
    air->SetAttribute("MaxLossDb", DoubleValue(200));
    draw = CreateObject<UniformRandomVariable>();
    for (size_t i = 0; i < node_count; i++) {
        Mote &node = nodes[i];
        std::cin >> node.read_every >> node.clock_link;
        node.next_reading = draw->GetValue() * node.read_every, node.next_beacon = draw->GetValue() * beacon_slots;
        node.keep_alive_at = keep_alive_slots, node.leave_at = leave_slots;
        auto radio = node.radio = CreateObject<LrWpanPhy>();
        radio->SetMobility(CreateObject<ConstantPositionMobilityModel>());
        radio->SetErrorModel(CreateObject<LrWpanErrorModel>());
        radio->SetPdDataIndicationCallback(MakeBoundCallback(&Receive, int(i)));
        radio->SetChannel(air);
        air->AddRx(radio);
    }
    for (double one, other, decibels; pair_count-- && std::cin >> one >> other >> decibels;)
        losses->SetLoss(nodes[one].radio->GetMobility(), nodes[other].radio->GetMobility(), decibels, false);
    for (size_t k = 0; k < link_count; k++) {
        std::cin >> links[k].from >> links[k].to >> links[k].share;
        nodes[links[k].from].links.push_back(k);
    }
    for (int slot, offset, link; cell_count-- && std::cin >> slot >> offset >> link;)
        slotframe[slot].push_back({offset, link});
    for (Hop &channel : hopping) std::cin >> channel.number >> channel.jammed;

    Simulator::ScheduleNow(&Slot, 0);
    Simulator::Run();
    for (Mote &n : nodes) {
        for (long count : {n.readings, n.delivered, n.clock_losses, n.send_acked, n.send, n.receive_acked, n.receive, n.idle})
            std::cout << count << " ";
        std::cout << "\n";
    }
    for (long delay : delays) std::cout << delay << " ";
    std::cout << "\n";
    Simulator::Destroy();
}
