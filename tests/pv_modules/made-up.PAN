PVObject_=pvModule
  Version=7.4
  Flags=$00900043

  PVObject_Commercial=pvCommercial
    Manufacturer=Müster Solar
    Model=MS-620N
    Width=1.134
    Height=2.382
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=66
  NCelP=2
  NDiode=3
  GRef=1000
  TRef=25.0
  PNom=620.0
  Isc=16.050
  Voc=49.10
  Imp=15.200
  Vmp=40.80
  muISC=7.22
  muVocSpec=-122.8
  muPmpReq=-0.290
  RShunt=900
  Rp_0=3600
  Rp_Exp=5.50
  RSerie=0.188
  Gamma=1.050
  muGamma=-0.0003
End of PVObject pvModule
