<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="a"><coordinates><x>1.5</x><y>2</y></coordinates></node><node id="b"/></nodes>
<links><link id="L1"><source>a</source><target>b</target>
  <preInstalledModule><capacity>40.0</capacity></preInstalledModule></link>


<link id="L2"><source>a</source><target>b</target><routingCost>7</routingCost><additionalModules><addModule><capacity>100.00</capacity></addModule></additionalModules></link>
</links></networkStructure><demands><demand id="D1"><source>b</source><target>a</target>
<demandValue> 2.5 </demandValue></demand></demands></network>
