import salabim as sim

CLERKS = 2
SERVICE = 3.0


class Customer(sim.Component):
    def process(self):
        self.request(clerks)
        self.hold(sim.Exponential(SERVICE).sample())


env = sim.Environment(trace=False)
clerks = sim.Resource("clerks", capacity=CLERKS)
sim.ComponentGenerator(Customer, iat=sim.Exponential(3))
env.run(till=500)
clerks.print_statistics()
