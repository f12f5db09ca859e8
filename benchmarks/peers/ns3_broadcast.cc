// The share of 802.11a broadcasts that ns-3 delivers on a graph. benchmarks/medium.py runs it.
//
// Input: users, bytes of MAC payload, period and duration in seconds, then pairs of neighbours.
// Exactly the neighbours hear each other, all equally loudly.

#include <iostream>
#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>
#include <vector>

using namespace ns3;

static const int LLC_HEADER = 8;
static int payload;
static double period, duration, sent, delivered;

static void broadcast(Ptr<NetDevice> device, int neighbours, Ptr<UniformRandomVariable> draw) {
  if (Simulator::Now().GetSeconds() > duration) return;
  device->Send(Create<Packet>(payload - LLC_HEADER), device->GetBroadcast(), 0x88b5);
  sent += neighbours;
  Simulator::Schedule(Seconds(period * draw->GetValue(0.5, 1.5)), broadcast, device, neighbours, draw);
}

static bool receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
  delivered += 1;
  return true;
}

int main() {
  int users;
  std::cin >> users >> payload >> period >> duration;
  NodeContainer nodes(users);
  MobilityHelper().Install(nodes);
  auto place = [&](int user) { return nodes.Get(user)->GetObject<MobilityModel>(); };

  auto loss = CreateObject<MatrixPropagationLossModel>();
  loss->SetDefaultLoss(300);
  std::vector<int> degree(users);
  for (int a, b; std::cin >> a >> b; degree[a]++, degree[b]++) loss->SetLoss(place(a), place(b), 60);
  auto channel = CreateObject<YansWifiChannel>();
  channel->SetPropagationLossModel(loss);
  channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

  YansWifiPhyHelper phy;
  phy.SetChannel(channel);
  // With the default tables, about half of the frames survive an equally loud one that starts later.
  phy.SetErrorRateModel("ns3::NistErrorRateModel");
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac");
  WifiHelper wifi;
  wifi.SetStandard(WIFI_STANDARD_80211a);
  wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode",
                               StringValue("OfdmRate6Mbps"));
  NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

  auto draw = CreateObject<UniformRandomVariable>();
  for (int user = 0; user < users; user++) {
    devices.Get(user)->SetReceiveCallback(MakeCallback(receive));
    Simulator::Schedule(Seconds(period * draw->GetValue()), broadcast, devices.Get(user),
                        degree[user], draw);
  }
  Simulator::Stop(Seconds(duration + period));
  Simulator::Run();
  std::cout << delivered / sent << "\n";
}
