// Runs a TSCH slotframe on ns-3's IEEE 802.15.4 radio. simulate_schedule.py builds and feeds it.
//
// ns-3 has no TSCH, so this hands each frame and acknowledgement to the radio at its cell's time
// and channel. What arrives, through noise and interference, is ns-3's to say.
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
const size_t QUEUE = 10;  // for each next hop

struct Link {
    int from, to;
    double share, credit = 0;  // of the sender's packets
    std::deque<int> queue;     // each packet's source
    long serial = 0, last_received = -1, tries = 0, sent = 0, received = 0, cells = 0;
    bool arrived = false, acknowledged = false;
};
struct Mote {
    Ptr<LrWpanPhy> radio;
    double read_every, next_reading;  // in slots; 0 for a node that takes none
    std::vector<int> links;           // none for an access point
    long readings = 0, delivered = 0;
};
struct Cell { int channel, link; };

std::vector<Mote> nodes;
std::vector<Link> links;
std::vector<std::vector<Cell>> slotframe;
long reading_slots, all_slots, channels, ack_bytes, most_tries;

// The next hops take turns, by their shares.
void Forward(int node, int source) {
    if (nodes[node].links.empty()) { nodes[source].delivered++; return; }
    Link *next = &links[nodes[node].links[0]];
    for (int k : nodes[node].links) links[k].credit += links[k].share;
    for (int k : nodes[node].links) if (links[k].credit > next->credit) next = &links[k];
    next->credit -= 1;
    if (next->queue.size() < QUEUE) next->queue.push_back(source);
}

// A frame names its link, so that one meant for another radio is passed over.
void Send(int node, int link, int bytes) {
    std::vector<uint8_t> frame(bytes);
    std::memcpy(frame.data(), &link, sizeof link);
    frame[sizeof link] = node == links[link].to;
    nodes[node].radio->PdDataRequest(bytes, Create<Packet>(frame.data(), bytes));
}

void Receive(int node, uint32_t, Ptr<Packet> packet, uint8_t) {
    uint8_t frame[sizeof(int) + 1];
    int link;
    packet->CopyData(frame, sizeof frame);
    std::memcpy(&link, frame, sizeof link);
    if (frame[sizeof link]) links[link].acknowledged |= node == links[link].from;
    else links[link].arrived |= node == links[link].to;
}

void Turn(int speaker, int listener) {
    nodes[speaker].radio->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_TX_ON);
    nodes[listener].radio->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_RX_ON);
}

void Acknowledge(int k) { if (links[k].arrived) Send(links[k].to, k, ack_bytes); }

void Close(int k) {
    Link &link = links[k];
    link.sent++, link.received += link.arrived;
    if (link.arrived && link.last_received != link.serial) {  // a repeat is not passed on
        link.last_received = link.serial;
        Forward(link.to, link.queue.front());
    }
    if (link.acknowledged || ++link.tries == most_tries) link.queue.pop_front(), link.serial++, link.tries = 0;
    link.arrived = link.acknowledged = false;
    for (int end : {link.from, link.to}) nodes[end].radio->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_FORCE_TRX_OFF);
}

void Slot(long slot) {
    for (size_t i = 0; i < nodes.size() && slot < reading_slots; i++) {
        for (Mote &node = nodes[i]; node.read_every && node.next_reading <= slot; node.next_reading += node.read_every)
            node.readings++, Forward(i, i);
    }
    for (Cell cell : slotframe[slot % slotframe.size()]) {
        Link &link = links[cell.link];
        link.cells += slot < reading_slots;
        if (link.queue.empty()) continue;
        LrWpanPhyPibAttributes hop;
        hop.phyCurrentChannel = 11 + (slot + cell.channel) % channels;
        for (int end : {link.from, link.to}) nodes[end].radio->PlmeSetAttributeRequest(phyCurrentChannel, &hop);
        Simulator::Schedule(MicroSeconds(500), &Turn, link.from, link.to);
        Simulator::Schedule(MicroSeconds(1000), &Send, link.from, cell.link, DATA_BYTES);
        Simulator::Schedule(MicroSeconds(4000), &Turn, link.to, link.from);
        Simulator::Schedule(MicroSeconds(5000), &Acknowledge, cell.link);
        Simulator::Schedule(MicroSeconds(9000), &Close, cell.link);
    }
    if (slot < all_slots) Simulator::Schedule(MilliSeconds(10), &Slot, slot + 1);
}

int main() {
    size_t node_count, pair_count, link_count, cell_count, slots;
    std::cin >> node_count >> pair_count >> link_count >> cell_count >> slots;
    std::cin >> reading_slots >> all_slots >> channels >> ack_bytes >> most_tries;
    nodes.resize(node_count), links.resize(link_count), slotframe.resize(slots);

    auto air = CreateObject<SingleModelSpectrumChannel>();
    auto losses = CreateObject<MatrixPropagationLossModel>();
    losses->SetDefaultLoss(1000);
    air->AddPropagationLossModel(losses);
    air->SetAttribute("MaxLossDb", DoubleValue(200));
    auto phase = CreateObject<UniformRandomVariable>();
    for (size_t i = 0; i < node_count; i++) {
        std::cin >> nodes[i].read_every;
        nodes[i].next_reading = phase->GetValue() * nodes[i].read_every;
        auto radio = nodes[i].radio = CreateObject<LrWpanPhy>();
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
    for (int slot, channel, link; cell_count-- && std::cin >> slot >> channel >> link;)
        slotframe[slot].push_back({channel, link});

    Simulator::ScheduleNow(&Slot, 0);
    Simulator::Run();
    for (Mote &node : nodes) std::cout << node.readings << " " << node.delivered << " 0\n";
    for (Link &link : links) std::cout << link.sent << " " << link.received << " " << link.cells << "\n";
    Simulator::Destroy();
}
