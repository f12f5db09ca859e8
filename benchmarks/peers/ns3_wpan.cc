// The share of 802.15.4 broadcasts that ns-3 delivers on a graph. benchmarks/medium.py runs it.
//
// The input is that of ns3_broadcast.cc. The MAC has short addresses and its default settings.

#include <iostream>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/lr-wpan-net-device.h>
#include <ns3/node.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>
#include <vector>

using namespace ns3;

static int payload;
static double period, duration, sent, delivered;

static void broadcast(Ptr<LrWpanMac> mac, int neighbours, Ptr<UniformRandomVariable> draw) {
  if (Simulator::Now().GetSeconds() > duration) return;
  McpsDataRequestParams request;
  request.m_dstAddr = Mac16Address("ff:ff");
  mac->McpsDataRequest(request, Create<Packet>(payload));
  sent += neighbours;
  Simulator::Schedule(Seconds(period * draw->GetValue(0.5, 1.5)), broadcast, mac, neighbours, draw);
}

static void receive(McpsDataIndicationParams, Ptr<Packet>) { delivered += 1; }

int main() {
  int users;
  std::cin >> users >> payload >> period >> duration;
  auto loss = CreateObject<MatrixPropagationLossModel>();
  loss->SetDefaultLoss(300);
  auto channel = CreateObject<SingleModelSpectrumChannel>();
  channel->AddPropagationLossModel(loss);
  channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
  // Otherwise an idle receiver would try to lock onto the frames of those out of range.
  channel->SetAttribute("MaxLossDb", DoubleValue(200));

  std::vector<Ptr<LrWpanNetDevice>> devices;
  for (int user = 0; user < users; user++) {
    auto device = CreateObject<LrWpanNetDevice>();
    device->SetAddress(Mac16Address::Allocate());
    device->SetChannel(channel);
    CreateObject<Node>()->AddDevice(device);
    device->GetPhy()->SetMobility(CreateObject<ConstantPositionMobilityModel>());
    device->GetMac()->SetMcpsDataIndicationCallback(MakeCallback(receive));
    devices.push_back(device);
  }
  auto place = [&](int user) { return devices[user]->GetPhy()->GetMobility(); };
  std::vector<int> degree(users);
  for (int a, b; std::cin >> a >> b; degree[a]++, degree[b]++) loss->SetLoss(place(a), place(b), 60);

  auto draw = CreateObject<UniformRandomVariable>();
  for (int user = 0; user < users; user++) {
    Simulator::Schedule(Seconds(period * draw->GetValue()), broadcast, devices[user]->GetMac(),
                        degree[user], draw);
  }
  Simulator::Stop(Seconds(duration + 1));
  Simulator::Run();
  std::cout << delivered / sent << "\n";
}
